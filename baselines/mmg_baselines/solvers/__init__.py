"""The exact methods that talk to HiGHS directly."""

"""From what a user names to a controller that can be run.

`resolving` turns a name or an object into a `controllers.Controller`. That is a baseline (`baseline`), or a policy for
each training seed (`env_policy`). `run_folder` and `mlp` read what `mmg train` wrote.
"""

"""From a site's laws and data to tables, and from tables to days."""

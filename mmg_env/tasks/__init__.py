"""Tasks: the laws from which days are drawn.

A site file goes this way: `loading` parses it into a `config.Config`, `building` reads its data into a `task.Task`,
and `sampling` turns that into tables and draws days from them. `driving` and `wind` hold the paper's laws, `fitting`
fits them to records, and `shipped` lists the built-in tasks.

Imports run one way: `loading`, `building`, `task`, `sampling`, and then the laws and `config`.
"""

"""Small tools that know nothing of microgrids: array types, files, schemas and the look of figures."""

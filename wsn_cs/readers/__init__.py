"""Users' files to arrays, documents and sites."""

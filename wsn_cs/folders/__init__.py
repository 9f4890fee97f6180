"""The folders that results go to: claiming them, and writing to them whole or not at all."""

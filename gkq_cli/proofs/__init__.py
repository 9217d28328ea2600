"""Claims about rules and tables, decided in ball or exact arithmetic."""

"""What every command that writes shares: output folders, pages, figures, tables and progress."""

"""Output folders, for every command that writes one."""

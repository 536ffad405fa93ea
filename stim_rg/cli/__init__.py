"""The `stim-rg` command, one module for each subcommand."""

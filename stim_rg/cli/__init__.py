"""The `stim-rg` command, with one module for each subcommand."""

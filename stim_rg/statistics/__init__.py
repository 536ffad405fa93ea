"""sinter's statistics: their files, curves and fits."""

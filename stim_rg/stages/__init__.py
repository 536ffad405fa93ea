"""The engine, a file for each stage, and the choice of the stages for a model."""

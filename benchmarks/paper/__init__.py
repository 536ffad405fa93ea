"""The reproduction of Duclos-Cianci and Poulin's results."""

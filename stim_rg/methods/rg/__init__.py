"""The renormalization group (RG) as a stage, on the plans of `cells` or of `tensor`.

It takes the shots of a graph whose sectors fit lattices, and settles them all. `weighing` runs BP,
and the RG on more shifted `grids` while a shot is in doubt. `near_ties` may refine those weights,
`likeliest` turns them into predictions and doubts, and `searched_ties` may overrule the closest.
"""

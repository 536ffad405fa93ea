"""From a model to the stages that decode it. Start at `assembly.build_engine`.

`survey` measures the model, and sums that up in `facts`. `choosing` turns those and the user's
`choices` into a `route`, by the numbers in `stim_rg.tuning`. The other files build what it says.
"""

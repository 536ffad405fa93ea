"""The choice of the stages that decode a model. Start reading at `assembly.build_engine`.

`survey` measures the model, and sums it up in `facts`. `choosing` turns those facts and the user's
`choices` into a `route`, using the numbers in `stim_rg.tuning`. The other modules build the stages
that the route names.
"""

"""Learning a device's error rates from its shots, without their observables.

Start reading at `learn`. Each shot gets one correction from the decoder. A Markov `chain` keeps
redrawing it, by `swaps` of errors that flip the same detectors. Counting the errors in those
corrections gives new rates, which `pooling` draws towards those of similar errors, and the chain
goes on with them (`fit`). Held-out shots then say how far to trust the result (`validation`).
`deviations` lists where the device differs from the model.
"""

"""Learning a device's error rates from its shots, without their observables. Start at `learn`.

Each shot gets one explanation from the decoder. A Markov `chain` keeps redrawing it, by `swaps` of
errors that flip the same detectors. Counting the errors in those explanations gives new rates,
which `pooling` draws towards those of errors that are alike, and the chain goes on with them
(`fit`). Shots that were held back then say how far to trust the result (`validation`). `deviations`
lists where the device differs from the model.
"""

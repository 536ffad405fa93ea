"""BP synthesis, which keeps one correction and improves it, in linear time at any width.

A beam search needs a state for every combination of the choices that are open at once, so
independent choices multiply. Here each choice is made where it lies. For one shot, starting from
damped BP:

1. `correction` takes BP's hard decision, which may leave *residual* detection events.
2. `guesses` runs 16 variants of BP, in the `zones` where the correction is uncertain.
3. `differences` splits each guess's difference from the correction into connected components, and
   applies those that lower the cost.
4. `elimination` explains the residual events that are left, or proves that nothing can.
5. `sums` adds up the corrections around each of the `logicals`, which are the differences that
   change the class.

`legs` repeats steps 2 to 4, and `shots` joins all steps. The result is a correction, its class, and
a failure probability for each observable.
"""

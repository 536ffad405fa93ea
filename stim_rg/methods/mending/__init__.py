"""Decoding in time that is linear at any width, by keeping one explanation and mending it.

A beam search holds a state for every choice among all doubts that are open at once, so independent
doubts multiply. Here each doubt is judged where it lies. From damped BP's beliefs for one shot:

1. `reference` starts from BP's hard decision. A detector that this leaves unexplained is a *ghost*.
2. `guesses` runs 16 variants of BP, in the `zones` where anything is still in doubt.
3. `pieces` splits each guess's difference from the reference, and keeps every piece that helps.
4. `elimination` explains the ghosts that are left, or proves that nothing can.
5. `sums` adds up the explanations around each of the `rivals`, the pieces that change the class.

`legs` repeats steps 2 to 4, and `shots` has the whole way. The result is a correction, its class,
and a doubt for each observable.
"""

"""The paper's cells for charges that add modulo d.

Each cell's sums are recorded once as a program, since d is known only at run time. The input is a
batch of charges on a torus, with the weights of each face. The output is the weight of each class.
"""

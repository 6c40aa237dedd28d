"""Quicker ways to the models' figures, for a close of many contracts. They never change a cent.

A model projects each contract step by step. Its shortcut projects each distinct life once and discounts each distinct
issue date once, as commutation columns do, and scales the results. The two differ in the order of their arithmetic,
and so in the last few bits. Wherever those bits could decide a cent, the model's own figure is taken.
"""

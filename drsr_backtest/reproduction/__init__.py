"""Redo the examples of Yang, Yang and Zhong's paper, and set the results beside the printed ones."""

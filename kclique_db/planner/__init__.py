"""Decides how a question is answered. Nothing else chooses between reading and sampling.

``options`` knows which options combine. ``counts`` plans a count, and changes its route while it
runs. ``others`` plans the remaining questions, and ``reads`` has what they all share. A refusal is
an ``InputError`` or a ``LimitError``.

Choices rest on modelled costs, never on a clock, unless a time limit binds. One seed therefore
always takes the same route.
"""

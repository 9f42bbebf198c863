"""The methods: arrays in, arrays out. No method imports another.

Each package has the same rooms:

- `__init__.py`: the citation, and which equation is where;
- `settings.py`: the options, their checks, and the tuned constants with their origin;
- `fit.py`: `fit(data, settings, progress, workers)`, which learns what holds for a whole scene;
- `model.py`: the fitted model, with its `halo` and `predict(tile, progress)`;
- `paper/` and `additions/`, where we have added to a published model.

Figures in docs/accuracy are optimistic for the scenes on which those constants were set.
"""

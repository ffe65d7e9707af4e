"""From specs to a pipeline that can run: detection, bundled programs, fusion and the choice of engine."""

"""From a run's images, poses and landmarks to a watertight mesh of the body."""

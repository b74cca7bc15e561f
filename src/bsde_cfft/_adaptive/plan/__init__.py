"""From a survey to a family of grids and time meshes."""

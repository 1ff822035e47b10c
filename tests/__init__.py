"""A package, so that a comparison's workers find these modules and not the ``tests`` that Ciw installs."""

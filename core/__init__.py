"""Everything that needs neither Qt nor QGIS."""

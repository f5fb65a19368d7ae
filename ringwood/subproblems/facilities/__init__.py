"""The operators for connected facilities. They take a `FacilityForm`."""

"""Problems whose variables and outputs have names."""

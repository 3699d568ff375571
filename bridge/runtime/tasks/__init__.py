"""Work that runs beside the polls."""

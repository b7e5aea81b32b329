"""From readings to heat flux, surface temperature and h, with their uncertainty."""

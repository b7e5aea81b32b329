"""Turns readings into heat flux, surface temperature and h, with their uncertainty."""

"""A run file through the control core again, under the same rules or others."""

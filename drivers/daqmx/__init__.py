"""NI-DAQmx: hardware-clocked analog inputs, analog outputs, counters and digital lines."""

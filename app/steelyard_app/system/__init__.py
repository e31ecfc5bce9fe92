"""What the program needs of the process and the machine: settings, the console, memory and faults."""

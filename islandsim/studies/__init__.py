"""Many runs that answer one question: compare, sweep, sensitivity, calibrate, validate."""

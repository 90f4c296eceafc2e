"""Tables, the job state machine and the file store: all that the API and the workers share."""

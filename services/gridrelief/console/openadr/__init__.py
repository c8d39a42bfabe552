"""The console as an OpenADR 3.1 VTN that clients poll."""

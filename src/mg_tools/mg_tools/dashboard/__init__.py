"""The live page. It listens to the controller, and can command nothing."""

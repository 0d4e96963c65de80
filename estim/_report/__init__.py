"""All that is for the eye: text, JSON, figures and web pages. Nothing here runs a model."""

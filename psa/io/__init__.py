"""Files as people really save them: one tokeniser, one number parser, and safe writing."""

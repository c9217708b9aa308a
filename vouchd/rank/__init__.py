"""Files of ratings in, scores out, with no daemon."""

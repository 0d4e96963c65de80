"""From a solution or from draws to economics: responses, accuracy, smoothing, decompositions."""

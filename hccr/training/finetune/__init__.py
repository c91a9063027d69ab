"""Ways to change a trained model: fine-tune it, add classes, or adapt it to one writer."""

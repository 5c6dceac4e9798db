"""The exhibits of Pieloor (1996), one module for each chapter or study."""

"""What runs found, as typed values, and the parts from which an analysis makes its words and its report."""

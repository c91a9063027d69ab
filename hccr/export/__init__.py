"""Exports trained weights as ONNX, Core ML, an SDK or a web page, and checks the result."""

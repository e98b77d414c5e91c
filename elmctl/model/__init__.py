"""The fitted model: its file, its ONNX graph, its predictions and what it reveals."""

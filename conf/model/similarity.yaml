# Zhao et al.: eight similarities to printed templates. See docs/baselines/similarity.md.
family: similarity
classifier: bp  # or svm, knn, cnn
text: null  # the characters written, when the labels are levels of neatness and not characters
font: null  # of the templates; left out, Noto Sans CJK

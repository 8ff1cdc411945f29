"""Classifies text: tells from its description which part of SciPy a function belongs to."""

import inspect

import numpy as np
from scipy import linalg, optimize, signal, stats
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import train_test_split

import svmcore

texts, topics = [], []
for module in (linalg, optimize, signal, stats):
    for _, function in inspect.getmembers(module, inspect.isfunction):
        # The later sections would give the answer away, because they name the module.
        texts.append((function.__doc__ or "").partition("Returns\n")[0][:1000])
        topics.append(module.__name__)
texts, new_texts, y, y_test = train_test_split(texts, topics, stratify=topics, random_state=0)

# Text has more words than rows, so a linear machine is enough. It reads sparse rows in place.
words = TfidfVectorizer(sublinear_tf=True, stop_words="english")
model = svmcore.LinearSVC().fit(words.fit_transform(texts), y)
accuracy = model.score(words.transform(new_texts), y_test)
print(f"accuracy {accuracy:.1%} on {len(new_texts)} new texts")

for topic, weights in zip(model.classes_, model.coef_, strict=True):
    telling = words.get_feature_names_out()[np.argsort(-weights)[:5]]
    print(f"{topic:15} {', '.join(telling)}")

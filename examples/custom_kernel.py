"""Classifies DNA strings of different lengths, with a kernel that is a Python function."""

import numpy as np
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.model_selection import train_test_split

import svmcore

# Half of these random strings hide a motif somewhere.
random = np.random.default_rng(0)
has_motif = np.arange(400) % 2 == 1
strings = []
for hides in has_motif:
    before, after = ("".join(random.choice(list("ACGT"), n)) for n in random.integers(5, 40, 2))
    strings.append(before + ("TATAATGCGC" if hides else "") + after)
X, X_test, y, y_test = train_test_split(strings, has_motif, random_state=0)

substrings = HashingVectorizer(analyzer="char", ngram_range=(5, 5), alternate_sign=False)


def spectrum_kernel(A, B):
    """How many substrings of five letters each string of A shares with each of B, normalised."""
    return (substrings.transform(A) @ substrings.transform(B).T).toarray()


# The function gets blocks of rows as they were given, so they need not be numbers.
model = svmcore.SVC(kernel=spectrum_kernel, C=10).fit(X, y)
print(f"accuracy {model.score(X_test, y_test):.1%}")
print("optimal:", svmcore.certify(model, X, y).optimal)

"""Damages LIBSVM and LIBLINEAR model files: their words, their lines and their bytes."""

import functools

from models import LABELS, X, damage_bytes, opens_and_works, saved_bytes

import svmcore

ONE_CLASS = (
    b"svm_type c_svc\nkernel_type linear\nnr_class 1\ntotal_sv 0\nrho\nlabel 7\nnr_sv 0\nSV\n"
)
WORDS = [
    *b"0 1 2 3 -1 -0 1000 1001 1000000 2147483648 1e308 -1e308 1e-320 nan inf 1e999 0.5".split(),
    *b"0:1 0:0 0:-3 0:2.5 0:1e300 1:1e308 5:5:5 1073741822:1 1073741823:1 40000000:1 -1:1".split(),
    *b"c_svc nu_svc one_class nu_svr linear rbf polynomial sigmoid precomputed".split(),
    *b"SV svm_type nr_class total_sv rho label nr_sv probA probB degree gamma qid:1 #".split(),
    *b"w solver_type nr_feature bias MCSVM_CS ONECLASS_SVM L2R_L2LOSS_SVR L2R_LR".split(),
    *(b"", b"\n", b"\r", b"\0", b"\xff", b"9" * 30, b"9" * 5000, b"1_0", "٣".encode()),
]


@functools.cache
def sound_files():
    models = [
        svmcore.SVC(kernel="poly", probability=True, random_state=0).fit(X, LABELS),
        svmcore.SVC(kernel="linear", probability=True, random_state=0).fit(X, LABELS > 0),
        svmcore.SVC(kernel="precomputed").fit(X @ X.T, LABELS),
        svmcore.NuSVC(kernel="linear").fit(X, LABELS),
        svmcore.SVR(kernel="sigmoid").fit(X, X[:, 0]),
        svmcore.SVR(epsilon=9).fit(X, X[:, 0]),
        svmcore.OneClassSVM().fit(X),
    ]
    linear = [
        svmcore.LinearSVC().fit(X, LABELS),
        svmcore.LinearSVC(multi_class="crammer_singer", fit_intercept=False).fit(X, LABELS > 0),
        svmcore.LinearSVR().fit(X, X[:, 0]),
        svmcore.OneClassSVM(kernel="linear").fit(X),
    ]
    files = [saved_bytes(model, "libsvm") for model in models]
    return [ONE_CLASS, *files, *(saved_bytes(model, "liblinear") for model in linear)]


def damage_structure(generator, content):
    lines = [line.split(b" ") for line in content.split(b"\n")]
    place = generator.randrange(min(len(lines), generator.choice([12, 100])))  # favours the header
    line, action = lines[place], generator.random()
    if action < 0.1:
        del lines[place]
    elif action < 0.2:
        lines.insert(place, generator.choice(generator.choice(sound_files()).split(b"\n")).split())
    elif action < 0.3:
        lines.insert(generator.randrange(len(lines)), lines.pop(place))
    else:
        word = generator.randrange(len(line))
        line[word : word + (action < 0.85)] = [generator.choice([*WORDS, *line])]
    return b"\n".join(b" ".join(line) for line in lines)


def check_one(generator, path):
    content = generator.choice(sound_files())
    for _ in range(generator.choice([1, 1, 1, 2, 2, 6])):
        if generator.random() < 0.75:
            content = damage_structure(generator, content)
        else:
            content = damage_bytes(generator, content, WORDS)
    path.write_bytes(content)
    return opens_and_works(path, zero_based=generator.choice([None, None, True, False]))

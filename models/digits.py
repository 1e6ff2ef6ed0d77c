"""Handwritten digits, classified from spikes in a scikit-learn pipeline."""

from brian2 import Hz, ms
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, StandardScaler

import llbi_brian as lb

images, labels = load_digits(return_X_y=True)
train, test, train_labels, test_labels = train_test_split(images, labels, random_state=0)
atoms = lb.learn_dictionary(train - train.mean(axis=0), 128, active=16, hold=20, passes=5)
pool = lb.Pool(lb.LIF(tau_syn=5 * ms, refractory=2 * ms), size=16, max_rate=200 * Hz)

for name, coder in {
    "the pixels": "passthrough",
    "Regular": lb.SpikingCoder(atoms, hold=50, active=20, n_jobs=-1),
    "LIF pools": lb.SpikingCoder(atoms, 50, 20, neuron=pool, timing="continuous", n_jobs=-1),
}.items():
    centred, classifier = StandardScaler(with_std=False), LogisticRegression(max_iter=1000)
    pipeline = make_pipeline(centred, coder, MaxAbsScaler(), classifier).fit(train, train_labels)
    print(f"from {name}: {pipeline.score(test, test_labels):.1%} of {len(test)} unseen digits")

"""Logs a model and its parameters with MLflow, in the current folder, and loads it again."""

import mlflow
from sklearn.datasets import load_iris
from sklearn.pipeline import make_pipeline

import svmcore

X, y = load_iris(return_X_y=True)
mlflow.set_tracking_uri("sqlite:///mlflow.db")
mlflow.sklearn.autolog(log_models=False, log_datasets=False, silent=True)

with mlflow.start_run() as run:
    model = svmcore.SVC(C=3)
    make_pipeline(model).fit(X, y)  # autolog watches only scikit-learn's classes, such as Pipeline
    logged = mlflow.sklearn.log_model(
        model,
        name="model",
        skops_trusted_types=["svmcore.SVC", "svmcore.FitReport"],
        pip_requirements=[],  # or the path of your wheel: MLflow would look for svmcore on PyPI
    )

print("logged C =", mlflow.get_run(run.info.run_id).data.params["svc__C"])
print(f"the loaded model scores {mlflow.sklearn.load_model(logged.model_uri).score(X, y):.1%}")

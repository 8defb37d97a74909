"""A small trained network on corel1k, beside `blend`. It needs `pip install timm`, and downloads the model."""

import numpy as np
import timm
import torch
from PIL import Image

from bench.common import Figures, Folders, Options, images_in, parser_for, run_parts, table
from bench.experiments import Scores, indexed, score_matrix
from fcdb.common.work import chunks


def network(folders: Folders, options: Options) -> Figures:
    """A trained network.

    On corel1k, ranked by the cosine of the pooled features of a model from timm, which has to be installed and
    downloaded.
    """
    paths = images_in(folders.data / "corel1k")
    model = timm.create_model(options.model, pretrained=True, num_classes=0).eval()
    prepare = timm.data.create_transform(**timm.data.resolve_model_data_config(model))
    with torch.inference_mode():
        batches = (
            torch.stack([prepare(Image.open(path).convert("RGB")) for path in part]) for part in chunks(paths, 50)
        )
        vectors = np.concatenate([model(batch).numpy() for batch in batches])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    scores = {options.model: score_matrix(1 - vectors @ vectors.T, [path.parent.name for path in paths])}
    with indexed(folders, paths) as index:
        scores["blend"] = Scores.of(index.evaluate("blend"))
    yield table(("Method", "mAP", "P@10"), [(name, *figures[:2]) for name, figures in scores.items()])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--model", default="resnet18.a1_in1k", help="its name in timm")
    run_parts(parser, "ranking", network)


if __name__ == "__main__":
    main()

"""The paper's rivals, in compact form. Each turns a list of files into a distance matrix, queries in rows.

These follow the published ideas, not the published programs, and are not tuned. Those that learn do so on the
images that they are scored on, without labels.
"""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import cv2
import imagehash
import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from PIL import Image
from sklearn.cluster import MiniBatchKMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.mixture import GaussianMixture

from fcdb.features.colour import colour_symbols
from fcdb.features.compiled_lzw import pattern_ids
from fcdb.imaging.loader import load_picture
from fcdb.search.measures import fcd

Array = NDArray[Any]

_WORDS = 4096
_CODEWORDS = 8

warnings.simplefilter("ignore", ConvergenceWarning)  # flat pictures have fewer distinct blocks than codewords


def _pictures(paths: Sequence[Path]) -> list[Array]:
    return [np.asarray(load_picture(path, 64)) for path in paths]


def _codebook(vectors: Array, size: int) -> Any:
    sample = vectors[np.random.default_rng(0).permutation(len(vectors))[:60_000]].astype(np.float32)
    return MiniBatchKMeans(min(size, len(sample)), init="random", batch_size=4096, max_iter=8, random_state=0).fit(
        sample
    )


def hamming(bits: Array) -> Array:
    signs = bits.astype(np.float32) * 2 - 1
    return np.asarray((1 - signs @ signs.T / bits.shape[1]) / 2)


def hsv_histogram(paths: Sequence[Path]) -> Array:
    """The paper's 256 bins, under the Hellinger distance."""
    counts = np.array([np.bincount(colour_symbols(picture, 0.4) >> 1, minlength=256) for picture in _pictures(paths)])
    roots = np.sqrt(counts / counts.sum(axis=1, keepdims=True))
    return np.asarray(np.sqrt(np.maximum(1 - roots @ roots.T, 0)))


def phash(paths: Sequence[Path]) -> Array:
    return hamming(np.array([imagehash.phash(Image.open(path)).hash.ravel() for path in paths]))


def sift_words(paths: Sequence[Path]) -> Array:
    """A flat vocabulary and the cosine of tf-idf vectors. Tiny images are enlarged, or they have no keypoints."""
    sift, described = cv2.SIFT.create(500), []
    for path in paths:
        image = Image.open(path).convert("L")
        scale = max(1, 160 // min(image.size))
        found = sift.detectAndCompute(np.asarray(image.resize((image.width * scale, image.height * scale))), None)[1]
        described.append(
            np.zeros((1, 128), np.float32)
            if found is None or not len(found)
            else np.sqrt(found / found.sum(1)[:, None])
        )
    vocabulary = _codebook(np.vstack(described), _WORDS)
    counts = np.array([np.bincount(vocabulary.predict(found), minlength=_WORDS) for found in described])
    vectors = TfidfTransformer(sublinear_tf=True).fit_transform(counts).toarray()
    return np.asarray(1 - vectors @ vectors.T)


def learned_quantiser(paths: Sequence[Path]) -> Array:
    """FCD with 256 colours from k-means in place of the uniform bins, and the same texture bit."""
    pictures = _pictures(paths)
    palette = _codebook(np.vstack([picture.reshape(-1, 3)[::13] for picture in pictures]), 256)
    dictionaries = []
    for picture in pictures:
        colours = palette.predict(picture.reshape(-1, 3).astype(np.float32))
        dictionaries.append(pattern_ids((colours * 2 + colour_symbols(picture, 0.4) % 2).astype(np.uint16), 2))
    sizes = np.array([len(dictionary) for dictionary in dictionaries])
    columns = np.unique(np.concatenate(dictionaries), return_inverse=True)[1]
    has = scipy.sparse.csr_array((np.ones(len(columns)), columns, np.append(0, sizes.cumsum())))
    return fcd((has @ has.T).toarray(), sizes[:, None])


def _blocks(paths: Sequence[Path]) -> Array:
    """The mean and deviation in L*u*v* of each 4x4 block: (images, 16, 16, 6)."""
    luv = np.array([cv2.cvtColor(picture, cv2.COLOR_RGB2LUV) for picture in _pictures(paths)], np.float32)
    blocks = luv.reshape(len(luv), 16, 4, 16, 4, 3)
    return np.concatenate([blocks.mean(axis=(2, 4)), blocks.std(axis=(2, 4))], axis=-1)


def _distortion(vectors: Array, means: Array, variances: Array, costs: Array) -> Array:
    """For each image's vectors, the mean cost under the best of one model's components."""
    flat = vectors.reshape(-1, vectors.shape[-1]).T
    scores = (1 / variances) @ flat**2 - (2 * means / variances) @ flat
    scores += ((means**2 / variances).sum(axis=1) + costs)[:, None]
    return np.asarray(scores.min(axis=0).reshape(len(vectors), -1).mean(axis=1))


def gaussian_mixtures(paths: Sequence[Path]) -> Array:
    """As MDIR: the cost of coding the query's blocks with a Gaussian mixture fitted to the other image."""
    vectors, columns = _blocks(paths).reshape(len(paths), -1, 6), []
    for own in vectors:
        model = GaussianMixture(_CODEWORDS, covariance_type="diag", reg_covar=4, max_iter=15, random_state=0).fit(own)
        costs = np.log(model.covariances_).sum(axis=1) - 2 * np.log(model.weights_)
        columns.append(
            _distortion(vectors, *(part.astype(np.float32) for part in (model.means_, model.covariances_, costs)))
        )
    return np.array(columns).T


def region_codebooks(paths: Sequence[Path]) -> Array:
    """As JTC: each quarter has a small codebook, and two images quantise each other's quarters."""
    quarters = (
        _blocks(paths).reshape(len(paths), 2, 8, 2, 8, 6).transpose(1, 3, 0, 2, 4, 5).reshape(4, len(paths), 64, 6)
    )
    errors, stop = np.zeros((len(paths), len(paths))), (cv2.TERM_CRITERIA_MAX_ITER, 15, 0)
    cv2.setRNGSeed(0)
    for vectors in quarters:
        for column, own in enumerate(vectors):
            book = cv2.kmeans(own, _CODEWORDS, np.empty(0, np.int32), stop, 1, cv2.KMEANS_PP_CENTERS)[2]
            errors[:, column] += _distortion(vectors, book, np.ones_like(book), np.zeros(len(book), np.float32))
    return errors + errors.T


BASELINES: dict[str, Callable[[Sequence[Path]], Array]] = {
    "HSV histogram": hsv_histogram,
    "pHash": phash,
    "SIFT visual words": sift_words,
    "FCD, learned quantiser": learned_quantiser,
    "Gaussian mixtures (as MDIR)": gaussian_mixtures,
    "Region codebooks (as JTC)": region_codebooks,
}

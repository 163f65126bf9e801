"""Writes the samples beside this script, each with the library that people use for its format.

Every sample holds one small recording (RASTER at 10 Hz), one set of traces or one network, so that the tests expect
the same result of all. Needs numpy, scipy, h5py, pandas, pyarrow and openpyxl.
"""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from scipy import io, sparse

HERE = Path(__file__).parent
FRAMES = [[1, 2, 7], [], [0, 4]]
TRAINS = [np.array(frames) / 10 for frames in FRAMES]
RASTER = np.array([[frame in frames for frame in range(10)] for frames in FRAMES])
TIMES = np.concatenate(TRAINS)
OWNERS = np.array([1, 1, 1, 3, 3])
TRACES = np.array([[1.5, 2, 1, 0.5], [0, -1, 0, 4], [3, 2.5, 3, 2]])
XY = np.array([[10.0, 20], [30, 40], [50, 60]])
WEIGHTS = np.array([[0, 0.5, 0], [0, 0, -2], [np.nan, 0, 0]])


def objects(items: list) -> np.ndarray:
    array = np.empty(len(items), object)
    array[:] = items
    return array


def matlab_5() -> None:
    units = np.array([(train * 1000, "pyramidal") for train in TRAINS], dtype=[("times", object), ("kind", object)])
    variables = {
        "raster": RASTER.T,
        "sparse": sparse.csc_matrix(RASTER.astype(float)),
        "session": {"trains": objects(TRAINS), "units": units, "events": np.c_[TIMES, OWNERS]},
        "imaging": {"dff": TRACES.astype("f4"), "time_ms": np.arange(4) * 100, "xy": XY.astype("u2")},
        "weights": WEIGHTS,
    }
    io.savemat(HERE / "plain.mat", variables)
    io.savemat(HERE / "packed.mat", variables, do_compression=True)


def matlab_73() -> None:
    with h5py.File(HERE / "v73.mat", "w", userblock_size=512, libver="latest") as file:

        def put(name: str, values: np.ndarray) -> h5py.Dataset:
            dataset = file.create_dataset(name, data=np.atleast_2d(values).T if values.size else np.zeros(2, "u8"))
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
            if not values.size:
                dataset.attrs["MATLAB_empty"] = np.uint8(1)
            return dataset

        references = np.array([[put(f"#refs#/{place}", train).ref] for place, train in enumerate(TRAINS)])
        file.create_dataset("trains", data=references, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")
        file.create_dataset("units/times", data=references, dtype=h5py.ref_dtype)
        file["units"].attrs["MATLAB_class"] = np.bytes_("struct")
        put("dff", TRACES)
        matrix = sparse.csc_matrix(RASTER.astype(float))
        group = file.create_group("sparse")
        group.attrs["MATLAB_sparse"] = np.uint64(3)
        group["data"], group["ir"], group["jc"] = matrix.data, matrix.indices, matrix.indptr
    with (HERE / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def hdf5() -> None:
    with h5py.File(HERE / "plain.h5", "w", libver="latest") as file:
        file.create_dataset("raster", data=RASTER, compression="gzip")
        file["events"] = np.rec.fromarrays([OWNERS, TIMES * 1000], names="unit,time_ms")
        file.create_dataset("ragged", data=objects(TRAINS), dtype=h5py.vlen_dtype("f8")).attrs["unit"] = "seconds"
        for number, train in enumerate(TRAINS, 1):
            file[f"units/{number}"] = train.astype(">f8")
        file["elsewhere"] = h5py.ExternalLink("mea.h5", "/spikes")
    with h5py.File(HERE / "mea.h5", "w", libver="latest") as file:
        file["spikes"], file["sCount"], file["epos"] = TIMES, [3, 0, 2], XY.T
        file["names"] = np.array([b"A1_11", b"A1_12", b"B2_11"])
        file["recordingtime"] = [0, 0.5]


def nwb() -> None:
    with h5py.File(HERE / "session.nwb", "w", libver="latest") as file:
        file.attrs["neurodata_type"] = "NWBFile"
        units = file.create_group("units")
        units["id"], units["spike_times"], units["spike_times_index"] = [1, 2, 3], TIMES, np.array([3, 3, 5], "u1")
        rois = file.create_group("processing/ophys/rois")
        rois["id"], rois["pixel_mask_index"] = [9, 1, 2, 3], [1, 2, 3, 4]
        rois["pixel_mask"] = np.rec.fromarrays([[0, *XY[:, 0]], [0, *XY[:, 1]], [1] * 4], names="x,y,weight")
        for name, data in [("upright", TRACES.T * 2), ("transposed", TRACES * 2), ("rateless", TRACES.T * 2)]:
            series = file.create_group(f"processing/ophys/{name}")
            series.attrs["neurodata_type"] = "RoiResponseSeries"
            series["data"], series["rois"] = data, [1, 2, 3]
            series["data"].attrs["conversion"], series["rois"].attrs["table"] = 0.5, rois.ref
            if name == "transposed":
                series["timestamps"] = h5py.SoftLink("/clock")
            else:
                series["starting_time"] = 0.0
                series["starting_time"].attrs["rate"] = 10.0 if name == "upright" else 0.0
        file["clock"] = np.arange(4) / 10


def numpy() -> None:
    np.save(HERE / "raster.npy", np.asfortranarray(RASTER))
    np.save(HERE / "traces.npy", TRACES.T.astype(">f2"))
    np.save(HERE / "ragged.npy", objects(TRAINS))
    np.save(HERE / "records.npy", np.rec.fromarrays([OWNERS.astype("U2"), TIMES], names="neuron,time_s"))
    edges = [[1, 2, 0.5], [2, 3, -2], [3, 1, np.nan], [2, 2, 1]]
    np.savez_compressed(HERE / "events.npz", times=TIMES, ids=OWNERS, nodes=[1, 2, 3], edges=edges)
    sparse.save_npz(HERE / "sparse.npz", sparse.csr_matrix(RASTER))


def folders() -> None:
    phy, plane = HERE / "phy", HERE / "suite2p" / "plane0"
    for folder in (phy, plane):
        folder.mkdir(parents=True, exist_ok=True)
    np.save(phy / "spike_times.npy", np.r_[np.round(TIMES * 30000), 100].astype("u8")[:, None])
    np.save(phy / "spike_clusters.npy", np.r_[OWNERS, 7].astype("i4"))
    np.save(phy / "spike_templates.npy", np.zeros(6, "u4"))
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n1\tgood\n7\tnoise\n")
    (phy / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n1\tmua\n3\tmua\n7\tgood\n")

    neuropil = np.full((4, 4), 10, "f4")
    np.save(plane / "F.npy", np.r_[np.zeros((1, 4)), TRACES].astype("f4") + 7)
    np.save(plane / "Fneu.npy", neuropil)
    np.save(plane / "iscell.npy", np.asfortranarray([[0, 0.1], [1, 0.9], [1, 0.4], [1, 0.8]]))
    np.save(plane / "stat.npy", objects([{"med": [y, x], "npix": np.int64(9)} for x, y in [(0, 0), *XY]]))
    np.save(plane / "ops.npy", {"fs": 10.0, "save_path": Path("plane0"), "meanImg": np.zeros((2, 2), "f4")})


def tables() -> None:
    events = pd.DataFrame({"Neuron": OWNERS, "Time (s)": TIMES})
    events.to_parquet(HERE / "events.parquet")
    (HERE / "events.csv.gz").write_bytes(gzip.compress(events.to_csv(index=False).encode(), mtime=0))
    with pd.ExcelWriter(HERE / "book.xlsx") as book:
        events.to_excel(book, sheet_name="events", index=False, startrow=2, startcol=1)
        book.sheets["events"]["B1"] = "Slice 4"
        plate = {"well": ["A1", "B2"], "dose": [0.5, None], "plated": pd.to_datetime(["2020-03-01"] * 2)}
        pd.DataFrame(plate).to_excel(book, sheet_name="plate", index=False)


if __name__ == "__main__":
    for write in (matlab_5, matlab_73, hdf5, nwb, numpy, folders, tables):
        write()

"""The life of an output: what may be replaced, where work is kept, and how it takes its name.

Until it is whole, an output lives in the folder ``OUTPUT.partial``, which no library opens as a store:

    lease         who is writing
    record.json   the input and settings that the work belongs to
    checkpoints/  how far each chain has come
    chunks/       the chunks, as yet without metadata
"""

import json
import os
import re
import shutil
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mciwm import DataWarning, InputError
from pipeline.engine import store
from pipeline.engine.blocks import portable
from pipeline.engine.budget import show_bytes
from pipeline.engine.checkpoints import Progress, Work
from pipeline.engine.checksums import Manifest
from pipeline.engine.grid import Grid
from pipeline.engine.job import Job
from pipeline.engine.labels import differences, digest, identity_of, layout_of, upgraded
from pipeline.engine.lease import Lease
from pipeline.engine.receipts import GROUP, RECEIPT, receipt_of
from pipeline.files.faults import cause_of
from pipeline.files.places import Place

PARTIAL = ".partial"
# The record comes first: whatever is found without one is rubbish.
_WORKING = ("record.json", "checkpoints", "chunks", "result.nc", "replaced")


@dataclass(frozen=True)
class Output:
    place: Place
    partial: Place
    parent: Place | None = None  # the input's store, if the output is a group in it
    zarr_format: store.ZarrFormat = 2

    @classmethod
    def at(cls, location: str | os.PathLike) -> "Output":
        place = Place.at(location)
        if not place.local and re.match(r"[^/:]*:(?!//)[^@]*@", place.path):  # they would be taken for a name
            raise InputError(f"the URL of {place} holds credentials. Give them in the environment instead.")
        return cls(place, place + PARTIAL)

    @classmethod
    def inside(cls, location: str | os.PathLike) -> "Output":
        parent = Place.at(location)
        if (zarr_format := store.format_of(parent)) is None:
            raise InputError(
                f"--in-place needs a Zarr group, and {parent} is not one. Name an output with -o."
            )
        # Beside the store if that can be, since Zarr warns of a folder in a group that is no member of it.
        cramped = parent.local and (
            os.path.ismount(parent.path) or not os.access(f"{parent.path}/..", os.W_OK)
        )
        partial = parent / GROUP + PARTIAL if cramped else parent + f".{GROUP}{PARTIAL}"
        return cls(parent / GROUP, partial, parent, zarr_format)

    @property
    def netcdf(self) -> bool:
        return self.place.name.lower().endswith(".nc")

    def spare(self, sources: Iterable[Place]) -> None:
        """Refuse an output that would replace a source, or change one."""
        if self.place.holds(Place.at(Path.cwd())):
            raise InputError(f"the output {self.place} holds the current folder. Name another with -o.")
        for source in sources:
            if self.place.holds(source) or self.partial.holds(source):
                raise InputError(
                    f"the output {self.place} would replace the input {source}. Name another with -o."
                )
            if source.holds(self.place) and not (self.parent and self.parent.holds(source)):
                raise InputError(
                    f"the output {self.place} lies inside the input {source}. Name another with -o."
                )

    def finished(self, job: Job, overwrite: bool) -> Counter[str] | None:
        """The tally, if this job's whole result is there. Raise if something else is, and must stay."""
        if not self.place.exists() or self._vacant():
            return None
        try:
            receipt = receipt_of(self.place)
        except InputError as error:
            cause = str(error).partition(". ")[0].rstrip(".")
            found = f"{self.place} exists, and is not a whole result ({cause})"
        else:
            if receipt and upgraded(receipt["identity"]) == identity_of(job):
                if "checksums" not in receipt and not overwrite:
                    message = (
                        f"an earlier release wrote {self.place}. It took some fill values for samples: "
                        "if the input has gaps, compute it again with --overwrite."
                    )
                    warnings.warn(message, DataWarning, stacklevel=1)
                return Counter(receipt["tally"])
            found = f"{self.place} exists, and is not a result of this command"
            if receipt:
                found = f"{self.place} is the result of another run: "
                found += _change(receipt["identity"], job)
        if overwrite:
            return None
        raise InputError(f"{found}. Replace it with --overwrite, or name another output with -o.")

    def _vacant(self) -> bool:
        """Whether the place is an empty folder, or holds nothing but the chunks of an unfinished run."""
        if self.place.local:
            return self.place.is_folder() and not any(Path(self.place.path).iterdir())
        return self._record().get("direct", False) and store.format_of(self.place) is None

    def _record(self) -> dict[str, Any]:
        """Empty if it is absent or damaged."""
        try:
            record = json.loads((self.partial / "record.json").read() or b"{}")
        except ValueError:
            return {}
        if record.pop("checksum", None) not in (None, digest(record)):
            return {}
        return record | {"identity": upgraded(record["identity"])} if "identity" in record else record

    def rehearse(self, job: Job) -> dict[str, Any]:
        """Store the labels aside, so that one which cannot be stored is found before the work, not after it.

        Returns a Zarr store's metadata.
        """
        if job.lead_in:
            job.lead_in.load()
        if not self.netcdf:
            return store.describe(job, self.zarr_format)
        from pipeline.engine.netcdf import write_frame

        try:
            with tempfile.TemporaryDirectory() as folder:
                write_frame(job, f"{folder}/frame.nc", {})
        except (ValueError, TypeError, AttributeError, RuntimeError) as error:
            raise InputError(
                f"NetCDF cannot hold the input's labels ({cause_of(error)}). Name a .zarr with -o."
            ) from error
        return {}

    def begin(self, job: Job, lease: Lease, overwrite: bool) -> Work:
        """Take up the unfinished work of the same job, or start afresh."""
        record, wanted = self._record(), {"identity": identity_of(job), "layout": layout_of(job)}
        if not wanted.items() <= record.items():
            if record and not overwrite and any((self.partial / "checkpoints").files()):
                change = _change(record["identity"], job)
                mend = "Repeat that run's command" if change else "Use the release that began it"
                raise InputError(
                    f"{self.partial} holds the unfinished work of another run: "
                    f"{change or 'its blocks are cut otherwise'}. "
                    f"{mend} to finish it, or discard it with --overwrite."
                )
            self.discard()
            # An object store renames by copying. So chunks go straight to their last place if that is
            # free, where they mean nothing until the metadata follows.
            record = wanted | {"direct": not (self.place.local or self.netcdf or self.place.exists())}
            (self.partial / "record.json").write_whole(
                json.dumps(record | {"checksum": digest(record)}).encode()
            )
        root = self.place if record["direct"] else self.partial / "chunks"
        for folder in (self.partial / "checkpoints", *(root / name for name in job.fields)):
            folder.make_folder()
        chunks = store.Chunks(root, Grid.of(job), self.zarr_format)
        return Work(portable(job), chunks, self.partial / "checkpoints", lease, str(self.place))

    def foresee(self, needed: int) -> None:
        """Refuse a run that would fill the disk."""
        if self.place.local and needed > (free := shutil.disk_usage(self.partial.path).free):
            why = " (twice its size, since NetCDF is staged as Zarr)" if self.netcdf else ""
            raise InputError(
                f"{self.place} needs {show_bytes(needed)} of disk{why}, and {show_bytes(free)} is free. "
                "Make room, write elsewhere with -o, or ask for a smaller result."
            )

    def publish(self, job: Job, work: Work, metadata: dict[str, Any], progress: Progress) -> None:
        """Give finished work its name. If this is cut short, the next run does it again."""
        written = {"fields": list(job.fields), "chunks": work.chunks.grid.chunks, "checksums": "crc32c"}
        manifest = work.chunks.manifest(progress.sums)
        receipt = {RECEIPT: json.dumps({"identity": identity_of(job), "tally": progress.tally, **written})}
        if self.netcdf:
            self._publish_netcdf(job, work, manifest, receipt)
        elif self.place.local:
            store.seal(work.chunks.root, metadata, receipt, manifest, job.lead_in)
            self._rename(work.chunks.root, work.lease)
        else:
            work.lease.check()
            if work.chunks.root != self.place:
                self._clear_remote()
                for name in job.fields:
                    (work.chunks.root / name).copy_to(self.place / name)
            store.seal(self.place, metadata, receipt, manifest, job.lead_in)
        self.tidy()

    def _publish_netcdf(self, job: Job, work: Work, manifest: Manifest, receipt: dict[str, str]) -> None:
        from pipeline.engine.netcdf import convert

        if self.place.local:
            draft = self.partial / "result.nc"
            convert(job, work.chunks, manifest, draft.path, receipt, work.lease.check)
            self._rename(draft, work.lease)
        else:
            with tempfile.TemporaryDirectory() as folder:
                convert(job, work.chunks, manifest, f"{folder}/result.nc", receipt, work.lease.check)
                self.place.fs.put_file(f"{folder}/result.nc", self.place.path)

    def _rename(self, whole: Place, lease: Lease) -> None:
        lease.check()
        if self.place.is_folder() or (self.place.exists() and whole.is_folder()):
            (self.partial / "replaced").remove()
            Path(self.place.path).rename((self.partial / "replaced").path)
        Path(whole.path).replace(self.place.path)

    def _clear_remote(self) -> None:
        for mark in (*store.MARKS, ".zmetadata"):
            (self.place / mark).remove()
        self.place.remove()

    def tidy(self) -> None:
        """The last step of a run, once the output has its name."""
        if self.parent:
            store.reconsolidate(self.parent)
        self.discard()

    def discard(self) -> None:
        """Remove the working files, and nothing else that the folder may hold."""
        if not self.place.local and self._vacant():
            self.place.remove()
        for name in _WORKING:
            (self.partial / name).remove()

    def resumable(self) -> bool:
        return any((self.partial / "checkpoints").files())

    def belongs_to(self, job: Job) -> bool:
        """Whether the working files, if there are any, are this job's."""
        return self._record().get("identity") in (None, identity_of(job))

    def vacate(self) -> None:
        """Remove the partial folder if it is empty."""
        if self.partial.local:
            with suppress(OSError):
                Path(self.partial.path).rmdir()


def _change(earlier: dict[str, str], job: Job) -> str:
    remarks = (remark for name, remark in job.remarks.items() if name not in earlier)
    return ". ".join([differences(upgraded(earlier), identity_of(job)), *remarks])

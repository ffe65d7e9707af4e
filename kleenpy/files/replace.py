"""Putting new text in a file's place, so that no failure loses the old text or leaves litter.

The new text grows in a file that has no name, so a signal can end the process at any moment, even
inside a kernel, with nothing to clean up. It is named only for the last steps, while signals are held.
"""

from __future__ import annotations

import errno
import os
import stat

from kleenpy.base.errors import FileError
from kleenpy.files.descriptors import FileOutput, failure
from kleenpy.files.original import Original
from kleenpy.files.streams import Output

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
else:
    # The public module would import `enum`.
    import _signal as signal

_BLOCK = 1 << 20
# What renaming gives over a bind mount, or over another user's file in a sticky folder.
_CANNOT_RENAME_OVER = (errno.EBUSY, errno.EXDEV, errno.EPERM)
_ACL = "system.posix_acl_access"


class HeldSignals:
    """Within this block a fatal signal is only noted in `caught`. It takes effect when the block ends.

    Masking would not do, since the signal would then go to one of the engine's threads.
    """

    def __enter__(self) -> HeldSignals:
        self.caught: list[int] = []
        self.handlers = {}
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                try:
                    self.handlers[number] = signal.signal(number, lambda sent, _: self.caught.append(sent))
                except ValueError:
                    break  # Only the main thread can set handlers.
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self.handlers.items():
            signal.signal(number, handler)
        if self.caught:
            os.kill(os.getpid(), self.caught[0])


class Draft(Output):
    """A temporary file in the folder of `path`, made to take that path's place."""

    def __init__(self, original: Original, path: str, must_keep_owner: bool = True) -> None:
        self.must_keep_owner = must_keep_owner
        self.original = original
        self.path = path
        self.temporary = ""  # Its name, while it has one.
        self.has_owner = False
        try:
            self.descriptor = self._open_unnamed()
        except OSError as error:
            raise failure(original.name, f"make a temporary file in {os.path.dirname(path)}", error) from None
        self.output = FileOutput(self.descriptor, original.name)

    def write(self, view: bytes | memoryview) -> None:
        self.output.write(view)

    def sink(self) -> int:
        return self.output.sink()

    def close(self) -> None:
        self._unname()
        os.close(self.descriptor)

    def replace_original(self, backup: str = "") -> bool:
        """Take the original's place. Returns whether its other hard links keep the old text."""
        try:
            self._sync()
            with HeldSignals() as signals:
                try:
                    self._name(signals)
                    self.original.check_untouched(self.path)
                    # Where a new file could not be given to the owner, writing over the old one keeps it.
                    if (self.has_owner or not self.must_keep_owner) and self._rename(backup, signals):
                        return self.original.status.st_nlink > 1
                    if backup:
                        self._copy_original(backup, signals)
                    self._overwrite()
                    return False
                finally:
                    self._unname()
        except OSError as error:
            raise failure(self.original.name, "edit", error) from None

    def _open_unnamed(self) -> int:
        try:
            return os.open(os.path.dirname(self.path), os.O_TMPFILE | os.O_RDWR, 0o600)
        except (AttributeError, OSError):
            with HeldSignals():
                name = _temporary_name(self.path)
                descriptor = _create(name)
                os.unlink(name)
                return descriptor

    def _sync(self) -> None:
        self.has_owner = _copy_attributes(self.original, self.descriptor)
        os.fsync(self.descriptor)

    def _name(self, signals: HeldSignals) -> None:
        name = _temporary_name(self.path)
        try:
            # Given a folder's descriptor, Python calls linkat, which alone can follow this link.
            os.link(f"/proc/self/fd/{self.descriptor}", name, src_dir_fd=self.descriptor)
            self.temporary = name
        except OSError:
            # Not every system can name an open file. A copy does as well.
            unnamed, self.descriptor = self.descriptor, _create(name)
            self.temporary = name
            try:
                _copy(unnamed, FileOutput(self.descriptor, self.original.name), signals)
            finally:
                os.close(unnamed)
            self._sync()

    def _unname(self) -> None:
        if self.temporary:
            _remove(self.temporary)
            self.temporary = ""

    def _rename(self, backup: str, signals: HeldSignals) -> bool:
        if backup and not self._link_original(backup):
            self._copy_original(backup, signals)
        try:
            os.replace(self.temporary, self.path)
        except OSError as error:
            if error.errno in _CANNOT_RENAME_OVER:
                return False
            raise
        self.temporary = ""
        return True

    def _link_original(self, backup: str) -> bool:
        name = _temporary_name(backup)
        try:
            os.link(self.path, name)
            os.replace(name, backup)
        except OSError:
            return False
        finally:
            _remove(name)
        return True

    def _copy_original(self, backup: str, signals: HeldSignals) -> None:
        copy = Draft(self.original, backup)
        try:
            _copy(self.original.file.descriptor, copy, signals)
            copy._sync()
            copy._name(signals)
            os.replace(copy.temporary, backup)
        except OSError as error:
            raise failure(self.original.name, f"save the backup {backup}", error) from None
        finally:
            copy.close()

    def _overwrite(self) -> None:
        target = os.open(self.path, os.O_WRONLY)
        output, old_size = FileOutput(target, self.original.name), self.original.size
        state = "may be damaged"
        try:
            # The file grows first, so that a full disk shows before any old text is overwritten.
            try:
                _copy(self.descriptor, output, None, os.lseek(target, old_size, os.SEEK_SET))
            except FileError:
                os.ftruncate(target, old_size)
                state = "keeps its old text"
                raise
            _copy(self.descriptor, output, None, os.lseek(target, 0, os.SEEK_SET))
            os.ftruncate(target, os.fstat(self.descriptor).st_size)
            os.fsync(target)
        except (OSError, FileError) as error:
            kept, self.temporary = self.temporary, ""
            fault = error if isinstance(error, FileError) else failure(self.original.name, "write", error)
            fault.hint = f"the file {state}; all of its new text is kept in {kept}"
            raise fault from None
        finally:
            os.close(target)


def _temporary_name(beside: str) -> str:
    return os.path.join(os.path.dirname(beside), f".kleen-{os.urandom(6).hex()}")


def _create(name: str) -> int:
    return os.open(name, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)


def _remove(name: str) -> None:
    try:
        os.unlink(name)
    except OSError:
        pass


def _copy(source: int, output: Output, signals: HeldSignals | None, offset: int = 0) -> None:
    """Copy a file from `offset` to its end, giving up if one of `signals` has come."""
    while block := os.pread(source, _BLOCK, offset):
        if signals and signals.caught:
            raise InterruptedError(errno.EINTR, os.strerror(errno.EINTR))
        output.write(block)
        offset += len(block)


def _copy_attributes(original: Original, target: int) -> bool:
    """Give the target the original's owner, mode, ACL and extended attributes. False if not the owner."""
    wanted, found = original.status, os.fstat(target)
    mode, has_owner = stat.S_IMODE(wanted.st_mode), True
    if (found.st_uid, found.st_gid) != (wanted.st_uid, wanted.st_gid):
        try:
            os.fchown(target, -1, wanted.st_gid)
            os.fchown(target, wanted.st_uid, -1)
        except OSError:
            mode, has_owner = mode & ~(stat.S_ISUID | stat.S_ISGID), False
    names = _attribute_names(original.file.descriptor)
    for name in names:
        try:
            if name != _ACL:
                os.setxattr(target, name, os.getxattr(original.file.descriptor, name))
        except OSError:
            continue  # Some are the system's to set.
    try:
        if _ACL in names:
            os.setxattr(target, _ACL, os.getxattr(original.file.descriptor, _ACL))
        elif _ACL in _attribute_names(target):
            os.removexattr(target, _ACL)  # A new file starts with its folder's default ACL.
    except OSError as error:
        # Without its ACL, a file's mode would give its group all that the ACL gave anyone.
        raise failure(original.name, "keep its ACL", error) from None
    # Last, because a change of owner clears the set-user bit.
    if stat.S_IMODE(os.fstat(target).st_mode) != mode:
        os.fchmod(target, mode)
    return has_owner


def _attribute_names(descriptor: int) -> list[str]:
    try:
        return os.listxattr(descriptor)
    except (AttributeError, OSError):
        return []

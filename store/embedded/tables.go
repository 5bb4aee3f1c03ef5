package embedded

import (
	"bufio"
	"errors"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// tableFS buffers the writes to Pebble's table files. Without it Pebble makes a system
// call for each block, which takes several times the processor time. Other files,
// such as the write-ahead log, are not buffered.
type tableFS struct{ vfs.FS }

// Create implements vfs.FS.
func (t tableFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := t.FS.Create(name, category)
	if err != nil || !strings.HasSuffix(name, ".sst") {
		return file, err
	}
	return &tableFile{file, bufio.NewWriterSize(file, 256<<10)}, nil
}

// Unwrap implements vfs.FS.
func (t tableFS) Unwrap() vfs.FS { return t.FS }

// tableFile is a new table. Pebble only appends to it, syncs it and closes it.
type tableFile struct {
	vfs.File
	buffer *bufio.Writer
}

func (f *tableFile) Write(p []byte) (int, error) { return f.buffer.Write(p) }

func (f *tableFile) Sync() error { return errors.Join(f.buffer.Flush(), f.File.Sync()) }

func (f *tableFile) SyncData() error { return errors.Join(f.buffer.Flush(), f.File.SyncData()) }

// SyncTo starts writing to disk, but never reports a full sync: data may still be in the buffer.
func (f *tableFile) SyncTo(length int64) (fullSync bool, err error) {
	_, err = f.File.SyncTo(length)
	return false, err
}

func (f *tableFile) Close() error { return errors.Join(f.buffer.Flush(), f.File.Close()) }

package embedded

import (
	"bufio"
	"errors"
	"io/fs"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// tableFS writes Pebble's tables in large pieces. Pebble gives the system a block at
// a time, which takes several times the processor time. All else passes unchanged.
type tableFS struct{ vfs.FS }

var tableBuffers = sync.Pool{New: func() any { return bufio.NewWriterSize(nil, 256<<10) }}

// Create implements vfs.FS.
func (t tableFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := t.FS.Create(name, category)
	if err != nil || !strings.HasSuffix(name, ".sst") {
		return file, err
	}
	buffer := tableBuffers.Get().(*bufio.Writer)
	buffer.Reset(file)
	return &tableFile{file, buffer}, nil
}

// Unwrap implements vfs.FS.
func (t tableFS) Unwrap() vfs.FS { return t.FS }

// tableFile is a new table. Pebble only appends to it, syncs it and closes it.
type tableFile struct {
	vfs.File
	buffer *bufio.Writer // nil once it is closed
}

func (f *tableFile) Write(p []byte) (int, error) { return f.buffer.Write(p) }

func (f *tableFile) Sync() error { return errors.Join(f.buffer.Flush(), f.File.Sync()) }

func (f *tableFile) SyncData() error { return errors.Join(f.buffer.Flush(), f.File.SyncData()) }

// SyncTo only hurries the system on, and never claims that what is buffered is durable.
func (f *tableFile) SyncTo(length int64) (fullSync bool, err error) {
	_, err = f.File.SyncTo(length)
	return false, err
}

func (f *tableFile) Close() error {
	if f.buffer == nil {
		return fs.ErrClosed
	}
	err := errors.Join(f.buffer.Flush(), f.File.Close())
	tableBuffers.Put(f.buffer)
	f.buffer = nil
	return err
}

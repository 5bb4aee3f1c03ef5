// Package keyfile writes key files atomically: no reader sees a partial file, and
// processes that create the same file at once all get the same key.
package keyfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"spoor/internal/platform/fileowner"
)

// ReadOrCreate returns a file's content, and first creates the file if it is missing. If
// another process creates it first, that process's content is returned.
func ReadOrCreate(path string, generate func() ([]byte, error)) ([]byte, error) {
	content, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return content, err
	}
	if content, err = generate(); err != nil {
		return nil, err
	}
	if err := write(path, content, os.Link); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return os.ReadFile(path)
}

// Replace writes a file atomically. After a crash it has either the old or the new
// content.
func Replace(path string, content []byte) error { return write(path, content, os.Rename) }

// write syncs content to a temporary file, and calls publish to give that its real name:
// os.Link fails if path exists, and os.Rename replaces it.
func write(path string, content []byte, publish func(from, to string) error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	temp, err := os.CreateTemp(dir, ".key-*") // readable by its owner only
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name()) //nolint:errcheck // it is gone already after a rename
	_, err = temp.Write(content)
	if err := errors.Join(err, fileowner.Match(temp, path), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := publish(temp.Name(), path); err != nil {
		return err
	}
	return syncFolder(dir)
}

// Move renames a file within its folder, and syncs the folder.
func Move(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(to))
}

func syncFolder(dir string) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	_ = folder.Sync() // fails on Windows, which does not need it
	return folder.Close()
}

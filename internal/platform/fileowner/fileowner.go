// Package fileowner prevents a command that is run as root from creating files that the
// server's own user cannot read.
package fileowner

import (
	"fmt"
	"os"
	"path/filepath"
)

// nonRootOwner returns the user and group that own a path. ok is true only if this process
// runs as root, and the path's user or group is not root.
func nonRootOwner(path string) (uid, gid int, ok bool) {
	info, err := os.Stat(path)
	if err != nil || os.Geteuid() != 0 {
		return 0, 0, false
	}
	uid, gid = idsOf(info)
	return uid, gid, uid != 0 || gid != 0
}

// Become permanently switches a process that runs as root to the user and group that own a
// folder. It does nothing for other processes, or if the folder is missing or root's.
func Become(dir string) error {
	if uid, gid, _ := nonRootOwner(dir); uid != 0 {
		if err := setIDs(uid, gid); err != nil {
			return fmt.Errorf("become the owner of %s: %w", dir, err)
		}
	}
	return nil
}

// Match gives a new file the permissions and owner of the file at path, which it will
// replace. If there is no such file, it gets the owner of the folder. The owner is changed
// only if this process runs as root.
func Match(file *os.File, path string) error {
	if old, err := os.Stat(path); err != nil {
		path = filepath.Dir(path)
	} else if err := file.Chmod(old.Mode().Perm()); err != nil {
		return err
	}
	if uid, gid, ok := nonRootOwner(path); ok {
		return file.Chown(uid, gid)
	}
	return nil
}

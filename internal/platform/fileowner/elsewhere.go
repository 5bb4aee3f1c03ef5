//go:build !unix

package fileowner

import (
	"errors"
	"io/fs"
)

// These systems have no root user, so these functions are never called.

func idsOf(fs.FileInfo) (uid, gid int) { return 0, 0 }
func setIDs(int, int) error            { return errors.ErrUnsupported }

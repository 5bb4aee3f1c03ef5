package config_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"spoor/internal/config"
	. "spoor/internal/test/testenv"
)

func TestAFileThatIsNotUTF8GetsAdviceThatCanBeFollowed(t *testing.T) {
	t.Parallel()
	for content, cause := range map[string]string{"dev: true\n# caf\xe9\n": "byte 0xE9 on line 2", "d\x00e\x00v\x00": "UTF-16"} {
		file := filepath.Join(t.TempDir(), "spoor.yaml")
		OK(t, os.WriteFile(file, []byte(content), 0o600))
		_, err := config.Load(config.Sources{File: file})
		Contains(t, fmt.Sprint(err), file, cause, "save the file as UTF-8")
		Lacks(t, fmt.Sprint(err), "charset")
	}
}

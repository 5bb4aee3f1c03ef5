package server_test

import (
	"strings"
	"testing"

	"spoor/internal/config"
	"spoor/internal/server"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestTheProcessLogLosesNoLineAndHoldsBackNoError(t *testing.T) {
	t.Parallel()
	out := new(Buffer)
	logger, flush := server.NewLogger(out, config.Log{Format: "text"})
	logger.Info("first")
	logger.Error("second")
	Contains(t, out.String(), "msg=first", "msg=second")
	logger.Info("third")
	Eventually(t, "a line comes by itself", func() bool { return strings.Contains(out.String(), "msg=third") })
	logger.Info("last")
	flush()
	Equal(t, "lines", strings.Count(out.String(), "\n"), 4)
}

package console

import (
	"github.com/labstack/echo/v4"

	"spoor/internal/web"
)

const Base = "/console"

func Register(root *echo.Group, kit *web.Kit) error { return nil }

"""What the running QGIS knows, and a child process would not: where its data are, and its proxy."""

from __future__ import annotations

import contextlib
import os
import sys
from pathlib import Path
from urllib.parse import quote, urlsplit


def _is_qgis() -> bool:
    """The launcher also serves programs without it."""
    return "qgis.core" in sys.modules and sys.modules["qgis.core"].QgsApplication.instance() is not None


def qgis_version() -> str:
    return str(sys.modules["qgis.core"].Qgis.version()) if _is_qgis() else "none"


def program_folders() -> list[Path]:
    folders = [Path(sys.executable).parent] if sys.executable else []
    if _is_qgis():
        folders.append(Path(sys.modules["qgis.core"].QgsApplication.applicationDirPath()))
    return folders


def data_variables() -> dict[str, str]:
    """QGIS tells PROJ and GDAL where their data are in its own process only."""
    variables, folders = {}, []
    with contextlib.suppress(ImportError):
        from osgeo import gdal, osr

        variables = {name: gdal.GetConfigOption(name) for name in ("GDAL_DATA", "GDAL_DRIVER_PATH")}
        folders = list(osr.GetPROJSearchPaths() or ())
    if _is_qgis():
        folders += sys.modules["qgis.core"].QgsProjUtils.searchPaths()
    # PROJ's name for it was PROJ_LIB before version 9.1.
    variables["PROJ_DATA"] = variables["PROJ_LIB"] = os.pathsep.join(filter(os.path.isdir, dict.fromkeys(folders)))
    return {name: value for name, value in variables.items() if value}


def proxy_variables() -> dict[str, str]:
    """For pip and for GDAL. They hold the password, so they are never shown or stored."""
    if not _is_qgis():
        return {}
    from qgis.core import QgsNetworkAccessManager
    from qgis.PyQt.QtNetwork import QNetworkProxy

    manager = QgsNetworkAccessManager.instance()
    proxy = manager.fallbackProxy()
    if manager.useSystemProxy() or not proxy.hostName() or proxy.type() == QNetworkProxy.ProxyType.NoProxy:
        return {}
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    user = f"{quote(proxy.user(), '')}:{quote(proxy.password(), '')}@" if proxy.user() else ""
    address = f"{scheme}://{user}{proxy.hostName()}:{proxy.port()}"
    direct = (urlsplit(url if "//" in url else f"//{url}").hostname for url in manager.noProxyList())
    return {"http_proxy": address, "https_proxy": address, "no_proxy": ",".join(filter(None, direct))}

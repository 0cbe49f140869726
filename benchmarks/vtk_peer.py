"""VTK's fastest ways to draw the same pictures without a GPU."""

import os
import time

os.environ.setdefault("EGL_PLATFORM", "surfaceless")
os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")

from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK
import vtk
from vtk.util import numpy_support


def load_series(folder: Path) -> SimpleITK.Image:
    reader = SimpleITK.ImageSeriesReader()
    reader.SetFileNames(reader.GetGDCMSeriesFileNames(str(folder)))
    return reader.Execute()


class VtkView:
    """An offscreen window over an axis-aligned series."""

    def __init__(self, image: SimpleITK.Image, size: int = 512) -> None:
        vtk.vtkObject.GlobalWarningDisplayOff()
        vtk.vtkSMPTools.SetBackend("STDThread")
        self._voxels = SimpleITK.GetArrayViewFromImage(image).astype(np.int16)
        self._data = vtk.vtkImageData()
        self._data.SetDimensions(*image.GetSize())
        self._data.SetSpacing(*image.GetSpacing())
        self._data.SetOrigin(*image.GetOrigin())
        self._data.GetPointData().SetScalars(numpy_support.numpy_to_vtk(self._voxels.ravel()))
        self._renderer, self._window, self._size = vtk.vtkRenderer(), vtk.vtkRenderWindow(), size
        self._window.SetOffScreenRendering(True)
        self._window.SetMultiSamples(0)
        self._window.SetSize(size, size)
        self._window.AddRenderer(self._renderer)

    def show_isosurface(self, level: float) -> float:
        """Returns the seconds spent on the mesh."""
        started = time.perf_counter()
        edges = vtk.vtkFlyingEdges3D()
        edges.SetInputData(self._data)
        edges.SetValue(0, level)
        edges.ComputeNormalsOn()
        edges.ComputeScalarsOff()
        edges.Update()
        mapper, actor = vtk.vtkPolyDataMapper(), vtk.vtkActor()
        mapper.SetInputData(edges.GetOutput())
        actor.SetMapper(mapper)
        actor.GetProperty().SetColor(0.92, 0.87, 0.78)
        self._show(actor)
        return time.perf_counter() - started

    def show_volume(
        self, transfer: list[dict[str, Any]], sample_distance: float, *, mip: bool = False
    ) -> None:
        colors, opacities = vtk.vtkColorTransferFunction(), vtk.vtkPiecewiseFunction()
        for point in transfer:
            colors.AddRGBPoint(point["value"], *(byte / 255 for byte in bytes.fromhex(point["color"][1:])))
            opacities.AddPoint(point["value"], point["opacity"])
        look = vtk.vtkVolumeProperty()
        look.SetColor(colors)
        look.SetScalarOpacity(opacities)
        look.SetInterpolationTypeToLinear()
        look.SetShade(not mip)
        look.SetAmbient(0.22)
        look.SetDiffuse(0.8)
        look.SetSpecular(0.2)
        look.SetSpecularPower(32)
        mapper, volume = vtk.vtkFixedPointVolumeRayCastMapper(), vtk.vtkVolume()
        mapper.SetInputData(self._data)
        mapper.AutoAdjustSampleDistancesOff()
        mapper.LockSampleDistanceToInputSpacingOff()
        mapper.SetSampleDistance(sample_distance)
        mapper.SetImageSampleDistance(1)
        mapper.SetNumberOfThreads(len(os.sched_getaffinity(0)))
        if mip:
            mapper.SetBlendModeToMaximumIntensity()
        volume.SetMapper(mapper)
        volume.SetProperty(look)
        self._show(volume)

    def frame(self, camera: dict[str, Any]) -> np.ndarray:
        """Draws with one of Voxport's cameras, and reads the pixels back."""
        eye, center = self._renderer.GetActiveCamera(), np.array(self._data.GetCenter())
        eye.ParallelProjectionOn()
        eye.SetFocalPoint(*center)
        eye.SetPosition(*(center - 1000 * np.array(camera["direction"])))
        eye.SetViewUp(*camera["up"])
        eye.SetParallelScale(camera["height"] / 2)
        self._renderer.ResetCameraClippingRange()
        self._window.Render()
        pixels = vtk.vtkUnsignedCharArray()
        self._window.GetPixelData(0, 0, self._size - 1, self._size - 1, 1, pixels, 0)
        return numpy_support.vtk_to_numpy(pixels).reshape(self._size, self._size, 3)[::-1].copy()

    def _show(self, prop: Any) -> None:
        self._renderer.RemoveAllViewProps()
        self._renderer.AddViewProp(prop)
